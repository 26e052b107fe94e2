from .api import approximate as approximate
from .connection.remote import connect as connect
from .errors import InputError as InputError
from .errors import OracleError as OracleError
from .errors import ParetoError as ParetoError
from .proof.verification import verify as verify
from .result import Result as Result
