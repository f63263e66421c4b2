from ._core.errors import InputError as InputError
from ._core.errors import RunError as RunError
