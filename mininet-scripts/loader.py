"""Starts the agent from sources that arrive on standard input."""

import importlib
import json
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Dict, Optional


class Sources(MetaPathFinder, Loader):
    """Imports modules from their text."""

    def __init__(self, texts: Dict[str, str]) -> None:
        self.texts = texts

    def find_spec(
        self, fullname: str, path: object, target: object = None
    ) -> Optional[ModuleSpec]:
        return ModuleSpec(fullname, self) if fullname in self.texts else None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        exec(compile(self.texts[name], f'{name}.py', 'exec'), vars(module))


# Mininet imports distutils. The standard library's, where there still is one,
# loads a fifth of a second sooner than the one that setuptools puts first.
sys.meta_path.sort(key=lambda each: 'Distutils' in type(each).__name__)
program, sources = json.loads(sys.stdin.buffer.readline())
sys.meta_path.insert(0, Sources(sources))
importlib.import_module(program).main()
