FROM python:3.12.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/dunning \
    && /opt/dunning/bin/pip install --no-cache-dir -c constraints.txt '.[otel]'

FROM python:3.12.11-slim-bookworm
COPY --from=build /opt/dunning /opt/dunning
ENV PATH=/opt/dunning/bin:$PATH PYTHONUNBUFFERED=1
RUN useradd --system --uid 10001 dunning
USER 10001
EXPOSE 8000
ENTRYPOINT ["dunning"]
CMD ["serve", "--host", "0.0.0.0"]
