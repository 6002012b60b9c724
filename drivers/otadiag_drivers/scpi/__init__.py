"""What the drivers of SCPI instruments share: a VISA session, and dialects as tables."""
