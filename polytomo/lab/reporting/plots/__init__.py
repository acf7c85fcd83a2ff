"""Figures of reports: the estimate as papers show it, the residuals, and an overview of several groups."""
