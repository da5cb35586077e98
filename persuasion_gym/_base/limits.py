"""Sizes past which input is refused at once. Each is well above real use."""

MAX_MARKET_FILE_BYTES = 16 * 2**20
MAX_TABLE_FILE_BYTES = 512 * 2**20
MAX_TABLE_ROWS = 10_000_000  # Bounds memory, since every cell read becomes a Python object.
MAX_NESTING = 16
MAX_QUALITIES = 10_000
MAX_NONLINEAR_QUALITIES = 100
MAX_ATOMS = 200_000
MAX_MIXTURE_COMPONENTS = 100
MAX_LATTICE_SIZE = 50_000_000  # prices times types
MAX_HORIZON = 10**12
MAGNITUDES = (1e-100, 1e100)  # Of money and qualities, so that their products stay within floating point.
MAX_ROUNDS_TIMES_UNITS = 10**10
MAX_SEGMENTS = 100
MAX_CURVE_POINTS = 1000
MAX_SCENARIO_MARKETS = 1000
MAX_MEMORY_STATES = 5000
MAX_MEMORY_COLUMNS = 4_000_000  # States times prices times posterior means.
