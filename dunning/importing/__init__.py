"""Spreadsheets: reading failed renewals as people really save them, and writing lists."""
