"""One HTML file that works offline: an explorer of a backtest, or a briefing on a forecast."""
