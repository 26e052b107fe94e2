"""A model as plain arrays, its builder, and the transformations that prepare it for a solver."""
