"""The LiteVNA and the NanoVNA V2, over their USB serial port."""
