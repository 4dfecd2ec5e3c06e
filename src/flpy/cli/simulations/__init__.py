"""The studies that simulate a stock: their populations, scenarios and management."""
