<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="north"><coordinates><x>10</x><y>52</y></coordinates></node>
   <node id="south"><coordinates><x>10</x><y>48</y></coordinates></node>
   <node id="east"><coordinates><x>14</x><y>50</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>north</source><target>south</target>
    <preInstalledModule><capacity>9920.0</capacity><cost>0.0</cost></preInstalledModule></link>
   <link id="L2"><source>north</source><target>east</target>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules></link>
   <link id="L3"><source>east</source><target>south</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>north</source><target>south</target><demandValue>195.0</demandValue></demand>
  <demand id="D2"><source>south</source><target>north</target><demandValue>200.0</demandValue></demand>
 </demands>
</network>
