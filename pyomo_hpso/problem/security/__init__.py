"""Security against outages: which enter the model, how the others are tested, and which are to blame."""
