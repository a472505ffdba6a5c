"""What can be known of a run's ranks before torch is imported."""

import os


def is_one_of_several() -> bool:
    """Whether `torchrun` started other ranks too, even if they have not yet joined."""
    return int(os.environ.get("WORLD_SIZE", "1")) > 1
