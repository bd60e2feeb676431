"""The shares of the causes of death: smoothed, forecast and drawn, on top of all deaths."""
