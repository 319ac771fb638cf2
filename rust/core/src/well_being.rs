//! Well-being.
