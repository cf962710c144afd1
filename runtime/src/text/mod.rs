//! The one reader for text files, however they were saved.
