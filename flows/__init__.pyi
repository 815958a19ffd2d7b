from .ingest.api import read_incidents as read_incidents
from .ingest.api import read_spells as read_spells
from .job import run as run
from .publish.history import load_history as load_history
