"""CPU tensors that pose as a GPU's, so that torch code can be held to a GPU's rules without one.

A storage is marked if it was asked for on CUDA, or computed from one that was. Its tensors then
report `cuda` as their device, and what torch would refuse on a real GPU is noted as a fault.
"""

import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import torch
from torch import Tensor
from torch.autograd.function import BackwardCFunction
from torch.overrides import TorchFunctionMode
from torch.utils._device import _device_constructors

import tparse
from tparse.device import selection

GPU = torch.device("cuda", 0)

_PACKAGE = str(Path(tparse.__file__).parent)
_ON_ANY_DEVICE = {"shape", "dtype", "requires_grad", "layout", "__len__", "dim", "numel", "size"}
_ONLY_ON_HOST = {"numpy", "__array__", "histogram", "histogramdd", "apply_", "map_"}
_ONLY_FOR_FLOATS = {"matmul", "__matmul__", "mm", "bmm", "mv", "dot", "addmm", "einsum"}
_TAKES_HOST_INDICES = {"__getitem__", "__setitem__", "index_put", "index_put_"}
# Elementwise operations take a 0-d host tensor as a number. These do not.
_TAKES_NO_HOST_SCALAR = {"stack", "cat", "searchsorted", "isin", "index_add_", "index_select"}
_Generator = torch.Generator


class _PosedGenerator(_Generator):
    def __new__(cls, device="cpu"):
        generator = super().__new__(cls)
        generator.posed = torch.device(device).type == "cuda"
        return generator

    def __init__(self, device="cpu"):
        pass


def _tensors(value):
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, tuple | list) and (len(value) < 16 or isinstance(value[0], Tensor)):
        for part in value:
            yield from _tensors(part)


def _holder(tensor):
    return tensor.untyped_storage() if tensor.layout == torch.strided else tensor


def _is_posed(tensor):
    return getattr(_holder(tensor), "posed", False)


def _is_ours(frame):
    return frame.f_globals["__name__"].partition(".")[0] in ("tparse", "tests")


def _name(function):
    name = getattr(function, "__name__", "")
    return function.__self__.__name__ if name == "__get__" else name


class PosedGpu(TorchFunctionMode):
    """`faults` has what went wrong and where. More than `capacity` bytes are out of memory."""

    def __init__(self, capacity):
        super().__init__()
        self.capacity = capacity
        self.allocated = self.peak = self.operations = self.refusals = 0
        self.faults = set()
        self._calling_on_gpu = False

    @property
    def free(self):
        return max(0, self.capacity - self.allocated)

    def _fault(self, what):
        frame = sys._getframe()
        while frame.f_back and (
            frame.f_code.co_filename == __file__ or "site-packages" in frame.f_code.co_filename
        ):
            frame = frame.f_back
        place = frame.f_code.co_filename.removeprefix(_PACKAGE)
        self.faults.add(f"{place}:{frame.f_lineno}: {what}")

    def _release(self, size):
        self.allocated -= size

    def _mark(self, result):
        for tensor in _tensors(result):
            holder = _holder(tensor)
            if getattr(holder, "posed", False):
                continue
            size = holder.nbytes() if holder is not tensor else 0
            if self.allocated + size > self.capacity:
                self.refusals += 1
                raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes")
            holder.posed = True
            self.allocated += size
            self.peak = max(self.peak, self.allocated)
            weakref.finalize(holder, self._release, size)
        return result

    def _check(self, name, args, tensors):
        """An operation that has at least one tensor on the GPU."""
        host = [tensor for tensor in tensors if not _is_posed(tensor)]
        first = tensors[0]
        if name in _ONLY_ON_HOST:
            self._fault(f"{name} of a GPU tensor")
        elif name in _ONLY_FOR_FLOATS and not first.is_floating_point():
            self._fault(f"{name} of integers, which CUDA lacks")
        elif name == "tensor_split":
            if any(map(_is_posed, tensors[1:])):
                self._fault("tensor_split at indices on the GPU")
        elif name in _TAKES_HOST_INDICES:
            if not _is_posed(first) and any(_is_posed(t) and t.dim() for t in _tensors(args[1])):
                self._fault("a host tensor indexed by a GPU tensor")
            elif any(_is_posed(t) != _is_posed(first) and t.dim() for t in _tensors(args[2:])):
                self._fault("an assignment from another device")
        elif name != "copy_":
            in_place = name.endswith("_") and (name.startswith("__i") or name[0] != "_")
            strict = name in _TAKES_NO_HOST_SCALAR or (in_place and not _is_posed(first))
            if any(strict or tensor.dim() for tensor in host):
                self._fault(f"{name} mixes devices")

    def _move(self, tensor, to_gpu, dtype=None, copy=False):
        moved = tensor.to(dtype or tensor.dtype, copy=copy or to_gpu != _is_posed(tensor))
        return self._mark(moved) if to_gpu else moved

    def _to(self, tensor, *args, copy=False, **kwargs):
        if args and isinstance(args[0], Tensor):
            return self._move(tensor, _is_posed(args[0]), args[0].dtype, copy)
        device, dtype = torch._C._nn._parse_to(*args, **kwargs)[:2]
        to_gpu = _is_posed(tensor) if device is None else device.type == "cuda"
        return self._move(tensor, to_gpu, dtype, copy)

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = _name(function), dict(kwargs or {})
        if name in _ON_ANY_DEVICE:
            return function(*args, **kwargs)
        tensors = [t for value in (*args, *kwargs.values()) for t in _tensors(value)]
        on_gpu = any(map(_is_posed, tensors))
        if name in ("device", "is_cuda", "is_cpu") and on_gpu:
            return {"device": GPU, "is_cuda": True, "is_cpu": False}[name]
        self.operations += on_gpu
        if name in ("to", "type_as"):
            return self._to(*args, **kwargs)
        if name in ("cpu", "cuda"):
            return self._move(args[0], name == "cuda")

        if kwargs.get("device") is not None:
            on_gpu, kwargs["device"] = torch.device(kwargs["device"]).type == "cuda", "cpu"
            if name in ("as_tensor", "asarray") and isinstance(args[0], Tensor):
                return self._move(args[0], on_gpu, kwargs.get("dtype"))
        elif on_gpu:
            self._check(name, args, tensors)
            if name in _TAKES_HOST_INDICES or name == "copy_":
                on_gpu = _is_posed(tensors[0])
        elif function in _device_constructors() and not tensors and _is_ours(sys._getframe(1)):
            self._fault(f"{name} without a device")
        generator = kwargs.get("generator")
        if generator is not None and getattr(generator, "posed", False) != on_gpu:
            self._fault(f"{name} with another device's generator")
        self._calling_on_gpu = on_gpu
        try:
            result = function(*args, **kwargs)
        finally:
            self._calling_on_gpu = False
        is_input = any(result is tensor for tensor in tensors)
        return self._mark(result) if on_gpu and not is_input else result

    def backward_through(self, apply):
        """Autograd runs with no mode, and makes its gradients out of sight of one."""

        def posed_apply(context, *gradients):
            on_gpu = self._calling_on_gpu
            if on_gpu:
                self._mark(gradients)
            with self:
                slopes = apply(context, *gradients)
            self._calling_on_gpu = on_gpu
            return slopes

        return posed_apply

    def in_threads(self, submit):
        """A mode holds in one thread. Every pool but the CPU's own may work on the GPU."""

        def posed_submit(pool, function, /, *args, **kwargs):
            def posed():
                with nullcontext() if pool._thread_name_prefix == "tparse" else self:
                    return function(*args, **kwargs)

            return submit(pool, posed)

        return posed_submit


@contextmanager
def posed_gpu(capacity=16 << 30, processors=108):
    """Make torch report one GPU, whose tensors are posed. Kernels need a target besides."""
    gpu = PosedGpu(capacity)
    properties = SimpleNamespace(
        name="Posed GPU", multi_processor_count=processors, total_memory=capacity, major=8, minor=0
    )
    answers = {
        "device_count": 1,
        "current_device": 0,
        "current_stream": SimpleNamespace(cuda_stream=0),
        "get_device_properties": properties,
        "memory_reserved": 0,
        "memory_allocated": 0,
        "synchronize": None,
        "empty_cache": None,
    }
    with ExitStack() as stack:

        def patch(owner, name, value):
            stack.enter_context(mock.patch.object(owner, name, value))

        for name, answer in answers.items():
            patch(torch.cuda, name, lambda *args, answer=answer: answer)
        patch(torch.cuda, "mem_get_info", lambda _: (gpu.free, capacity))
        patch(ThreadPoolExecutor, "submit", gpu.in_threads(ThreadPoolExecutor.submit))
        patch(torch, "Generator", _PosedGenerator)
        patch(selection, "why_no_cuda", lambda: None)
        for name in {"apply", "apply_boxed"} & set(vars(BackwardCFunction)):
            patch(BackwardCFunction, name, gpu.backward_through(getattr(BackwardCFunction, name)))
        with gpu:
            yield gpu
