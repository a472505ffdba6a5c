"""What the readers refuse. Each limit is far above what real corpora need."""

MAX_TOKEN_CHARACTERS = 10_000
MAX_SENTENCE_TOKENS = 100_000
MAX_LINE_CHARACTERS = 4_000_000
MAX_MARKUP_BYTES = 4_000_000  # of one XML tag or comment
MAX_BLANK_LINES = 500_000  # in a row
MAX_NESTING = 400  # of brackets or XML elements

# A compressed file may expand to FREE_EXPANSION bytes, or to MAX_EXPANSION times its size.
FREE_EXPANSION = 32_000_000
MAX_EXPANSION = 100

MAX_DOCUMENT_BYTES = 1_000_000_000  # unpacked, of a file that cannot be streamed, such as a docx

MAX_DOWNLOAD_BYTES = 200_000_000
