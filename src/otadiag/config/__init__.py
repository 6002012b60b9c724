"""The bench file: parsing it, and its sections."""
