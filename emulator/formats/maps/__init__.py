"""OpenStreetMap and GeoJSON files, as buildings and ways."""
