"""A backtest as one HTML file that works offline."""
