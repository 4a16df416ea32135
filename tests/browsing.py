from contextlib import contextmanager


@contextmanager
def opened(browser, path, width=1200):
    """A report with all its charts drawn. It must log no error or warning, and request nothing."""
    with browser.new_context(viewport={"width": width, "height": 900}, offline=True) as context:
        page, problems = context.new_page(), []
        page.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on(
            "request", lambda request: request.url.startswith(("file:", "blob:", "data:")) or problems.append(request)
        )
        page.goto(path.as_uri())
        page.locator("body[data-drawn]").wait_for()
        yield page
        assert not problems, problems
