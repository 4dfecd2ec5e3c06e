"""From the truth to the data that a procedure sees."""
