"""Training windows, and the one seam through which any model runs on them."""
