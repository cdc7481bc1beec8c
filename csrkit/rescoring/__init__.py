"""Choosing among sentences: the class model, the agreement grammar and candidate lists."""
