"""The supervisor: it dispatches the plan, forecasts the promises and repairs what would break."""
