"""An answer: how it is read from a model, written as tables, and checked from those."""
