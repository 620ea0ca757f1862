"""What the conversion has to tell the program that started Blender."""


class Refusal(Exception):
    """The file cannot be baked. The message says why."""


class Notes:
    def __init__(self) -> None:
        self.omissions: list[tuple[str, str]] = []  # a message, and the name of what it is about
        self.files: list[str] = []  # read, or looked for in vain
        self.may_be_outdated = True  # until this Blender has opened the file, and found it no newer than itself

    def add(self, message: str, name: str) -> None:
        if (message, name) not in self.omissions[-1:]:
            self.omissions.append((message, name))
