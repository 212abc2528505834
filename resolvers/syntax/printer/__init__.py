"""Turns a tree into text. No merge decision is made here."""
