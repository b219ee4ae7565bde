"""Where bytes come from: paths, streams and compression."""
