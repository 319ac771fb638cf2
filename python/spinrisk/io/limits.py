"""The greatest inputs that the readers take. The manual's table of limits is tested against these."""

MAX_FILE_BYTES = 100_000_000
"""Of a file that is held whole: anything but a schedule in a text file."""
MAX_LINE_BYTES = 4_000_000
MAX_COLUMNS = 60_000
MAX_CELLS = 20_000_000
"""Of a table that is held whole, and of the rectangle that a worksheet's cells span."""
MAX_UNPACKED_BYTES = 500_000_000
MAX_NESTING = 32
MAX_TITLE_ROWS = 50
MAX_PROBLEMS = 10_000
"""Of one column. Beyond this a list of problems helps nobody."""
