"""What a surface can do: passive, discrete, practical or active, and in groups of elements."""
