"""From a log of patterns and readings to a verdict. docs/method.md has the proofs."""
