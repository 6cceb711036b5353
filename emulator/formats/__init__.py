"""Other people's files in, our objects out."""
