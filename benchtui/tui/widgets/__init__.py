"""The parts that views are built from: panels, sliders, dialogs and the frame around them."""
