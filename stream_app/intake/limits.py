"""What intake refuses for its size or its slowness. docs/files.md and docs/http.md state these."""

_MIB = 1024 * 1024

MAX_EVENT_BYTES = 256 * 1024
MAX_BODY_BYTES = 8 * _MIB
MAX_UPLOAD_BYTES = 100 * _MIB
"""The largest form with its photos. The photos are read and dropped."""
MAX_HELD_BYTES = 64 * _MIB
"""The most memory for the bodies of all the requests that are not answered yet."""
MAX_HELD_BYTES_EACH = 24 * _MIB
"""The most memory for the unanswered requests of one token or address."""
MAX_GRID_BYTES = MAX_HELD_BYTES_EACH
"""The largest ShakeMap grid. A large earthquake's is about half of this."""
MAX_STALL_SECONDS = 30
"""How far a body may fall behind `MIN_BYTES_A_SECOND`."""
MIN_BYTES_A_SECOND = 250
MAX_IDLE_SECONDS = 75
"""How long a connection may take to finish sending a request's headers."""
MAX_CONNECTIONS = 4000
"""The default of --max-connections."""
MAX_BATCH_EVENTS = 20_000
MAX_POLLED_EVENTS = 200_000
"""The most events in one page of a poll."""
MAX_DEPTH = 64
MAX_COLUMNS = 16_384
MAX_DOCUMENT_BYTES = 64 * _MIB
"""The largest text that is parsed whole: a line, a JSON value or an XML document."""
MAX_UNPACKED_BODY_BYTES = 32 * _MIB
MAX_UNPACKED_FILE_BYTES = 2048 * _MIB
MAX_ROWS = 20_000_000
