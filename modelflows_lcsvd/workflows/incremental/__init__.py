"""lcSVD takes snapshots that are seen once, from a program or beside a running solver."""
