"""Filling in a protocol's texts."""


def filled(text: str, **values: object) -> str:
    """Unlike ``str.format``, this leaves alone any other braces that a lab has typed."""
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text
