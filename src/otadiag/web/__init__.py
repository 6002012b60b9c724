"""The operator's page: a second view of a line, beside the terminal's."""
