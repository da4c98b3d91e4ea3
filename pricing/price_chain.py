"""Price a chain with the component model: python pricing/price_chain.py CHAIN HISTORY"""

import sys

import hnrnn

chain = hnrnn.read_chain(sys.argv[1])
prices = hnrnn.read_prices(sys.argv[2]).loc[: chain.quote_date]
fit = hnrnn.fit("chn", hnrnn.log_returns(prices))
priced = hnrnn.price_chain(fit.model, chain)

print(fit.summary())
print(hnrnn.by_expiry(priced).to_string())
