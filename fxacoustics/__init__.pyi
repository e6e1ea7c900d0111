from . import forms as forms
from . import shapes as shapes
from .errors import AccuracyWarning as AccuracyWarning
from .errors import Error as Error
from .errors import FileError as FileError
from .errors import InputError as InputError
from .errors import LimitError as LimitError
from .errors import MeshError as MeshError
from .errors import RegionError as RegionError
from .errors import SetupError as SetupError
from .errors import SolverError as SolverError

__version__: str
