<?xml version="1.0" encoding="UTF-8"?>
<library name="Grove Street">
  <shelf subject="science">
    <book id="b1" year="1859">
      <title>On the Origin of Species</title>
      <author>Charles Darwin</author>
      <copies>3</copies>
    </book>
    <book id="b2" year="1687">
      <title xml:lang="la">Philosophiæ Naturalis Principia Mathematica</title>
      <author>Isaac Newton</author>
      <copies>1</copies>
      <note>Reading room <em>only</em>.</note>
    </book>
  </shelf>
  <shelf subject="novels">
    <book id="b3" year="1818">
      <title>Frankenstein</title>
      <author>Mary Shelley</author>
      <copies>4</copies>
    </book>
    <book id="b4" year="1905">
      <title xml:lang="ja">吾輩は猫である</title>
      <author>夏目漱石</author>
      <copies>2</copies>
    </book>
    <book id="b5" year="1813">
      <title>Pride and Prejudice</title>
      <author>Jane Austen</author>
      <copies>5</copies>
    </book>
  </shelf>
  <!-- A loan refers to a book by its id. -->
  <loans>
    <loan book="b3" due="2031-03-14"/>
    <loan book="b1" due="2031-04-02"/>
  </loans>
</library>
