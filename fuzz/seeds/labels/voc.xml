<annotation><filename>scene.jpg</filename><size><width>32</width><height>32</height></size><object><bndbox><xmin>2</xmin><ymin>3</ymin><xmax>9.5</xmax><ymax>12</ymax></bndbox></object></annotation>
