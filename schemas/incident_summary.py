"""What the estimators need of incidents and exposure, in tables that are small and add up."""


class IncidentSummary:
    pass
