<library>
  <shelf>
    <book year="1815"><title>Emma</title><by>Austen</by></book>
    <book year="1818"><title>Frankenstein</title><by>Shelley</by></book>
    <book year="1897"><title>Dracula</title><by>Stoker</by></book>
  </shelf>
  <shelf>
    <book year="1704"><title>Opticks</title><by>Newton</by></book>
    <book year="1839"><title>The Beagle</title><by>Darwin</by></book>
    <map><title>London</title></map>
  </shelf>
</library>
