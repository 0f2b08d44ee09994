"""A user's own block: the public class in `block`, and what checks it, calls it and carries it."""
