"""The bundled English model. README.md beside it is its model card."""
