"""The simulated chamber behind real wire protocols, for rehearsals and tests."""
