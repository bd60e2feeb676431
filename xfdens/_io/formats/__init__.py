"""Text, workbooks, frames and stores: each gives up its tables or arrays."""
