"""Sizes past which input is refused at once. All are far above real use."""

MAX_SIDE = 1024
MAX_ELEMENTS = 256 * 256
MAX_STATES = 256
MAX_ANTENNAS = 64
MAX_FREQUENCIES = 1601
MAX_BENCH_FILE_BYTES = 2**20
MAX_DATA_FILE_BYTES = 2**30
