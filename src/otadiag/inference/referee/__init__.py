"""The referee: the only place that clears or names an element. It trusts no guess."""
