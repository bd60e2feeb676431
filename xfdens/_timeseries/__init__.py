"""Forecasts of plain series: automatic ARIMA and the other engines."""
