"""The short-term forecast, the MSY rule and the table of catch options."""
