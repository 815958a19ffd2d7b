from .simulator import simulate as simulate
