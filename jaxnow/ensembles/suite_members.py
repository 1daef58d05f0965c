"""The suite's own members, by the frequency of the target.

The suite keeps the track record, so its members need none. Pooling also averages out their sampling noise.
A monthly target has three times the dates to replay, and an annual one too few values for large models.
"""

SUITE_MEMBERS = {
    "M": {
        "dfm": "dfm:preselect=30,history=0",
        "bridge": "bridge:history=0",
        "midas": "midas:ar=true,history=0",
        "subset-midas": "subset-midas:history=0",
        "dated-midas": "dated-midas:history=0",
        "sg-lasso-midas": "sg-lasso-midas:history=0",
    },
    "Q": {
        "dma": "dma:models=256,history=0",
        "dfm": "dfm:factors=2,preselect=30,tolerance=1e-05,history=0",
        "factor-midas": "factor-midas:preselect=30,preselect_leads=true,history=0",
        "subset-midas": "subset-midas:history=0",
        "ar": "ar:lags=1",
    },
    "A": {
        "dfm": "dfm:preselect=30,history=0",
        "bridge": "bridge:history=0",
        "subset-midas": "subset-midas:size=3,history=0",
        "sg-lasso-midas": "sg-lasso-midas:degree=2,history=0",
    },
}
MEMBERS_OF_0_3 = {
    "dma": "dma:models=256,history=0",
    "dma-narrow": "dma:models=256,history=0,preselect=12,preselect_leads=false",
    "dfm": "dfm:preselect=30,history=0",
    "factor-midas": "factor-midas:preselect=30,preselect_leads=true,history=0",
    "subset-midas": "subset-midas:history=0",
    "sparse": "sparse:draws=250,warmup=250,chains=2",
    "mf-var": "mf-var:preselect=8,draws=250,warmup=100,chains=2",
}
"""Those of release 0.3. Given as a list, or as `members=0.3`, they keep these labels."""
WITH_COMPONENTS = {"components": "components:history=0"}
