"""How large an input may be.

Each limit stands well above real use. Past one, luikax refuses before doing the work.
"""

MEGABYTE = 1_000_000

DATA_FILE_BYTES = 500 * MEGABYTE
DATA_ROWS = 5_000_000
DATA_COLUMNS = 2_000
PREAMBLE_ROWS = 20_000
WORKBOOK_UNPACKED_BYTES = 500 * MEGABYTE
CASE_FILE_BYTES = 5 * MEGABYTE
FORMULA_LENGTH = 2_000  # characters
FORMULA_DEPTH = 100  # levels of nesting
MESH_CELLS = 2_000_000
MESH_BYTES = 500 * MEGABYTE
