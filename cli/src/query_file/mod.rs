//! The query_file.
