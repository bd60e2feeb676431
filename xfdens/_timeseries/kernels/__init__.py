"""The compiled ARIMA search."""
