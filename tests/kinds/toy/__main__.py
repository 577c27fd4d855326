"""The `spillnet` command, as if this folder lay in `spillnet/kinds/` and had its line in the registry."""

from importlib import import_module
from pathlib import Path

if __name__ == "__main__":  # Each upload's process runs this file again.
    import spillnet.kinds
    from spillnet.cli.main import main
    from spillnet.kinds.registry import register

    spillnet.kinds.__path__.append(str(Path(__file__).parents[1]))
    register(import_module("spillnet.kinds.toy").KIND)
    main()
