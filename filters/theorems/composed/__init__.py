"""The project's own LMIs, which are composed from requirements."""
