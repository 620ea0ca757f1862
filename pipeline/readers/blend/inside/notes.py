"""What the conversion has to tell the program that started Blender."""


class Refusal(Exception):
    """The file cannot be baked. The message says why."""


class Notes:
    def __init__(self) -> None:
        self.omissions: list[tuple[str, str]] = []  # a message, and the name of what it is about
        self.files: list[str] = []  # read, or looked for in vain

    def add(self, message: str, name: str) -> None:
        if (message, name) not in self.omissions[-1:]:
            self.omissions.append((message, name))
