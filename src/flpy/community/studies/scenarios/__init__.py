"""A community under many scenarios of effort."""
