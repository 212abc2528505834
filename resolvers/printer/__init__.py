"""Turns the merged tree into text. No merge decision is made here."""
