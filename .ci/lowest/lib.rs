//! Empty: it is the dependency that is checked.
