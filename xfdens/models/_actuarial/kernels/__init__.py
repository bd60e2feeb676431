"""One population's fit and projection. Arrays are (year, age), at consecutive years."""
