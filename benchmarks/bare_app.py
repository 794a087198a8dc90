"""The baselines for evaluation: an empty FastAPI route, and one that does only the sums."""

import numpy as np
import orjson
from fastapi import FastAPI, Request, Response
from scipy.special import ndtr

app = FastAPI()
MU, BETA = np.array([-2.078, -1.118, -0.198]), np.array([0.325, 0.278, 0.320])


@app.get("/empty")
async def empty():
    return {}


@app.post("/sums")
async def sums(request: Request):
    x = np.array(orjson.loads(await request.body())["intensities"])
    exceedance = ndtr((np.log(x)[:, None] - MU) / BETA)
    exceedance = np.ascontiguousarray(np.maximum.accumulate(exceedance[:, ::-1], axis=1)[:, ::-1])
    answer = {"exceedance": exceedance, "shares": -np.diff(exceedance, prepend=1, append=0)}
    return Response(orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")
