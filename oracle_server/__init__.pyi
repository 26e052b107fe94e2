from .errors import InputError as InputError
from .errors import OracleError as OracleError
from .errors import ParetoError as ParetoError
from .loading import load as load
from .problems.callables import from_callables as from_callables
from .problems.function import from_function as from_function
from .serving.server import Server as Server
from .serving.server import serve as serve
