<?xml version="1.0" encoding="utf-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
  <fragilityModel id="example" assetCategory="buildings" lossCategory="structural">
    <description>Made-up masonry houses</description>
    <limitStates>moderate collapse</limitStates>
    <fragilityFunction id="made-up" format="continuous" shape="logncdf">
      <imls imt="PGA" minIML="0.01" maxIML="3"/>
      <params ls="moderate" mean="0.2" stddev="0.1"/>
      <params ls="collapse" mean="0.6" stddev="0.3"/>
    </fragilityFunction>
  </fragilityModel>
</nrml>
