"""What the input files are called in notes and warnings. An error keeps the path, by which the file is found."""

import re
from collections import Counter
from collections.abc import Iterable

from basad_cli.errors import file_name
from basad_cli.messages import Message


class FileNames:
    """Each input goes by its file's name, unless two share that. A pipe has only its path."""

    def __init__(self, paths: Iterable[str] = ()) -> None:
        names = {path: file_name(path) for path in paths}
        counts = Counter(names.values())
        self._names = {
            path: name
            if counts[name] == 1 and not path.startswith(("/dev/", "/proc/")) and name.strip(".")
            else path
            for path, name in names.items()
        }

    def applied(self, message: Message) -> Message:
        """The message with names in place of the paths."""
        if not self._names:
            return message
        paths = re.compile("|".join(map(re.escape, sorted(self._names, key=len, reverse=True))))
        phrase = message.phrase.rewritten(lambda text: paths.sub(lambda found: self._names[found[0]], text))
        return message._replace(phrase=phrase)
