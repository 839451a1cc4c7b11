"""A model that is handed to a user, and what they then change in it."""
